"""Turns routes and hosts into wanted rules, and the difference from present rules into messages.

`pipeline` says what the rules are, `table` and `tables` keep the switches equal to what is
wanted, and the other modules decide when each rule becomes wanted. `Installer` joins them.
"""
