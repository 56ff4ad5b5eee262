"""From files to tables, and from runs to broods."""
