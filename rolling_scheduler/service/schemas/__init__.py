"""The response models, from which the OpenAPI schema is generated.

Routes build their responses as plain dictionaries, since validating a large plan would be slow. A test validates the
actual responses against these models. The docstrings here are shown to users of the API.
"""
