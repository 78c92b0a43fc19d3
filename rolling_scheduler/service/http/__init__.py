"""The web server, its routes, and who may use them."""
