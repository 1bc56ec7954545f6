def read(context):
    for number in range(context.get_counter('next'), 3):
        context.incr_counter('next', 1)
        yield {'value': number, 'key': f'k{number}'}
