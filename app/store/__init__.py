"""Every SQL statement, a module a subject. One code path serves Postgres and SQLite.

A function that takes a `Connection` runs within the caller's transaction. One that takes the `Database` is a
single read that needs none.
"""
