"""What a solve returns: results, certificates, their checker and their files."""
