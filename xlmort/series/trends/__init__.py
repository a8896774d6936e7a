"""The analysis of trends (Njenga 2011, chapter 5): descriptions and tests of data, which project no mortality."""
