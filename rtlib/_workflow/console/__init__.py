"""What a run shows at the terminal, whether `rtlib run` or plain `snakemake` started it."""
