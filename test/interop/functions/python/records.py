from pulsar import Function
from pulsar.schema import Integer, Record, String


class User(Record):
    name = String()
    age = Integer()


class Birthday(Function):
    def process(self, user, context):
        return User(name=user.name, age=user.age + 1)
