"""The finite-length bounds by name, and what may be claimed for each."""

DESCRIPTIONS = {
    "rcb": "random coding bound (a proven upper bound)",
    "rcu": "random-coding union bound (a saddlepoint approximation of an upper bound)",
    "normal": "normal approximation (an approximation, not a bound)",
    "converse": "meta-converse for XOR-CD (a saddlepoint approximation of a lower bound)",
    "ppv": "classical meta-converse for XOR-CD (a saddlepoint approximation of a lower bound)",
}
