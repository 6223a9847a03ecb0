"""The model as pages, charts, JSON and documents. No Textual."""
