from ipadmm.files.traces.writer import TraceWriter


def write_trace(path, states, result):
    with TraceWriter(path) as writer:
        for state in states:
            writer.add(state)
        writer.finish(result)
