"""The register-transfer IR: what each architecture builds, and each printer reads."""
