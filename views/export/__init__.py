"""Documents to send: one model, masked once, rendered as HTML, Markdown, LaTeX or JSON."""
