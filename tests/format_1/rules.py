def tenth(data):
    return 0.1


def last_catch(trace):
    return trace.catch[-1]
