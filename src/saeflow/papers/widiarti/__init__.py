"""Widiarti and others: spatial EBLUP for Lampung."""
