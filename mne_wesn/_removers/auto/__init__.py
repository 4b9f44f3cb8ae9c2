"""The default remover."""
