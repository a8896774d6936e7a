"""Excel, LibreOffice Calc and the built-in engine."""
