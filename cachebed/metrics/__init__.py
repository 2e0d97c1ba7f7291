"""What can be measured, and the values that a result has for it.

A *metric* is declared once, in a table. One run gives a *figure* for it. An arm's figures on all its seeds
make a `Value`, which is all that claims and reports read.
"""
