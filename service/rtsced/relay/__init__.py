"""`rtsced relay`: it puts the partners' latest rows into each snapshot, on its way to the workers.

It is a process of its own so that every worker gets the same complete snapshot, whatever the
timing of the partners' messages.
"""
