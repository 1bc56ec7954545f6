"""Keeps one counter for each word. Its class name is word_count.WordCount."""

from pulsar import Function


class WordCount(Function):
    def process(self, line, context):
        for word in str(line).split():
            context.incr_counter(word, 1)
