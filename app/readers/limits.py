"""How much a reader takes."""

# Of one file or JSON text, once decompressed.
MAX_BYTES = 64 * 2**20
