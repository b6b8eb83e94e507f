"""Each module here with a public name is a suite: it defines `run(bench)`."""
