"""A method as a recurrence: a short list of moves, which every part of ipadmm interprets."""
