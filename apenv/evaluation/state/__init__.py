"""The data that the kernels read, and the state that they keep. `workspace` puts it together.

A class of `Fields` is one kind of record, and a `Bundle` is a group of arrays. A kernel reads a
field as `sites[3].price`, and Python reads a whole column as `sites["price"]`.

To add a field, add a line to its class: a `float`, an `int`, a `bool`, or an `Index`, which is an
unsigned 32-bit integer. The kernels notice, and compile again. Then see to two things.

- Its first value. It is 0 where `sized` makes the array with `zeros`, and arbitrary with `empty`.
  A workspace is used for many sets, so `lp.flow.start_from_scratch` must reset what should not
  last.
- Its undoing. The log saves a whole `FlowSite`, `Share`, `PlanSite` or `PlanMeter` when `undo`'s
  `edit_site`, `edit_share` or `edit_meter` is called, so call that before you write. No other
  record is saved. A field of `FlowTotals` needs a twin in `LogHead`, and a line in each of
  `begin_epoch` and `roll_back`.

Linked lists run through the records themselves, and end with `NONE`. So putting back the records
that a move changed puts back the lists too.
"""
