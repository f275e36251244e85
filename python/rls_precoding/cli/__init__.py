"""The command `gr_rls_precoding`: one module a subcommand."""
