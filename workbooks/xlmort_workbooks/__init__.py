"""The template workbooks and the kit that they share."""
