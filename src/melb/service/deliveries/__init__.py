"""Deliveries: an order and files go in, and a ZIP comes out, at any time until they expire.

order       who gets copies, and how they are marked
shelf       the folder and the database that hold all their state
delivery    one of them, and each change to it
copies      what the workers do: make a copy, and enter it
courier     moves each delivery on, from whatever state the shelf has
downloads   tickets, and the ZIP
telling     a delivery as JSON

A copy is entered, then noted as sent, and only then leaves. A delivery is closed, then the entries
of its unsent copies are withdrawn, and only then is it deleted. So after any kill, a copy that
went out has its entry, and any other entry is still due to be withdrawn.
"""
