"""The site tests of EREC G100 section 14, and the forms that report them.

The agent does not import this as it starts. The sequence meets the world only through `ports`.
"""
