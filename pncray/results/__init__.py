"""Results as xarray datasets: their layout, their files, and what to ask of them."""
