"""Point sets, generating vectors and their files."""
