FALSE_ACCUSATIONS: tuple[int, ...] = ()
