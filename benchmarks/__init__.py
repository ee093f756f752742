"""How fast perchlib runs, against its targets. Run `python -m benchmarks` at the top of the checkout."""
