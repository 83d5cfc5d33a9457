"""The intermediate representations: Transfer, Graph and Datapath."""
