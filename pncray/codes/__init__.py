"""Binary linear codes: matrices, encoders, families and files."""
