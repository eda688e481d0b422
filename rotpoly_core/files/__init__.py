"""The project format, importers and exporters."""
