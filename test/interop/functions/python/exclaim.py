def process(input):
    print('printing is harmless')
    return input * 2 if isinstance(input, int) else '{}!'.format(input)
