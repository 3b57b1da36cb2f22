"""The reader of format 1, whose files hold a dump of the first release's engines at step 0 and at the present step.

It turns one into the present format's content, and nothing else in zonest knows those engines' fields.
"""
