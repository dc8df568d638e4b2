"""The front door: the functions that `import mortalis` offers, and the objects that they give back.

Each function builds the request that the service would get, with the ids of its objects in it, and calls what the
service calls.
"""
