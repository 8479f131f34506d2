"""The data that the kernels read, and the state that they keep. `workspace` puts it together.

A class of `Fields` is one kind of record, and a `Bundle` is a group of arrays. To add a field, add
a line to its class. A new field starts as 0. If the record is in `Flow` or `Plan`, the undo log
saves the field with the rest, provided that it is changed through `undo`'s `edit_...` functions.

Linked lists run through the records themselves, and end with `NONE`. So putting back the records
that a move changed puts back the lists too.
"""
