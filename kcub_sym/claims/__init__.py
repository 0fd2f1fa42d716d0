"""The paper's claims and a few beyond it, one result a file."""
