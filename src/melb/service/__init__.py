"""The HTTP service and its web page. docs/service.md is the guide."""
