"""The tables and figures of five papers, regenerated through countinar's public API."""
