"""LibreOffice Calc: an add-in that runs in its Python, and a worker that runs in ours."""
