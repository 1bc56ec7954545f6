"""The process that runs a Python function, source or sink. protocol.ts describes what it reads and writes."""

import base64
import collections
import enum
import glob
import importlib
import importlib.util
import inspect
import json
import logging
import os
import pickle
import queue
import struct
import sys
import threading
import time
import traceback
import types

NULL, BYTES, TEXT, JSON, UNTYPED, UNDECODABLE = range(6)
PLACES_PER_MESSAGE = 5
SETTLE_INTERVAL_SECONDS = 0.02
MAX_HELD_BYTES = 1024 * 1024
MAX_HELD_EVENTS = 4096
PREFIX = struct.Struct('>II')


class Channel:
    """This end of the pipe. Events gather, and leave together. Any thread may use it."""

    def __init__(self):
        self.lock = threading.RLock()
        self.orders = queue.SimpleQueue()
        self._questions = collections.deque()
        self._events, self._body = [], bytearray()
        # What user code prints or reads must not get between the frames.
        self._input, self._output = os.fdopen(os.dup(0), 'rb'), os.fdopen(os.dup(1), 'wb')
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        threading.Thread(target=self._listen, daemon=True).start()

    def add(self, *event, value=b''):
        # Encoded now, so that what JSON cannot hold fails the call that gave it.
        text = json.dumps(event, allow_nan=False)
        with self.lock:
            self._events.append(text)
            self._body += value
            if len(self._events) >= MAX_HELD_EVENTS or len(self._body) >= MAX_HELD_BYTES:
                self._write()

    def send(self, *event):
        with self.lock:
            self.add(*event)
            self._write()

    def ask(self, *question):
        answer = queue.SimpleQueue()
        with self.lock:
            self.send(*question)
            self._questions.append(answer)
        head, body = answer.get()
        if 'error' in head:
            raise RuntimeError(head['error'])
        return body if head.get('found') else None

    def _write(self):
        head = ('[' + ','.join(self._events) + ']').encode()
        self._output.write(PREFIX.pack(len(head), len(self._body)) + head + self._body)
        self._output.flush()
        self._events, self._body = [], bytearray()

    def _listen(self):
        while len(prefix := self._input.read(PREFIX.size)) == PREFIX.size:
            head_size, body_size = PREFIX.unpack(prefix)
            head, body = json.loads(self._input.read(head_size)), self._input.read(body_size)
            if head['type'] == 'reply':
                with self.lock:
                    self._questions.popleft().put((head, body))
            else:
                self.orders.put((head, body))
        os._exit(0)


class SerDe:
    pass


class IdentitySerDe(SerDe):
    """Pulsar's default: a number if the text is one, then text, then bytes."""

    def serialize(self, value):
        return encode(value)[1]

    def deserialize(self, data):
        for kind in (int, float, complex, str):
            try:
                return kind(data.decode())
            except ValueError:
                pass
        return data


class PickleSerDe(SerDe):
    serialize = staticmethod(pickle.dumps)
    deserialize = staticmethod(pickle.loads)


def stand_in_for_pulsar():
    """Functions import their base classes from the client library, which need not be installed for that."""
    if importlib.util.find_spec('pulsar') is not None:
        return
    names = {name: type(name, (), {}) for name in ('Function', 'Context')}
    names.update(SerDe=SerDe, IdentitySerDe=IdentitySerDe, PickleSerDe=PickleSerDe, Result=enum.Enum('Result', 'Ok'))
    module = types.ModuleType('pulsar')
    vars(module).update(names, __path__=[], functions=module, function=module, context=module, serde=module)
    for part in ('', '.functions', '.functions.function', '.functions.context', '.functions.serde'):
        sys.modules['pulsar' + part] = module


def plain(value):
    """What JSON holds of a record, an enumeration or any other object."""
    if isinstance(value, enum.Enum):
        return value.name
    if not hasattr(value, '__dict__'):
        raise TypeError(f'A value of the type {type(value).__name__} needs a SerDe to be published')
    return {name: field for name, field in vars(value).items() if not name.startswith('_')}


def encode(value, serde=None):
    if value is None:
        return NULL, b''
    if serde is not None:
        return BYTES, bytes(serde.serialize(value))
    if isinstance(value, (bytes, bytearray, memoryview)):
        return BYTES, bytes(value)
    if isinstance(value, (str, int, float, complex)) and not isinstance(value, bool):
        return TEXT, str(value).encode()
    return JSON, json.dumps(value, default=plain).encode()


class Package:
    """Finds the user's classes, in one file or in Pulsar's layout of an archive: `name/src` and `name/deps`."""

    def __init__(self, path):
        self._main = None
        if os.path.isfile(path):
            self._main = os.path.splitext(os.path.basename(path))[0]
            sys.path.insert(0, os.path.dirname(path))
        else:
            def found(*patterns):
                return [one for each in patterns for one in sorted(glob.glob(os.path.join(glob.escape(path), each)))]

            sys.path[:0] = [*found('src', '*/src'), path, *found('deps', '*/deps', 'deps/*.whl', '*/deps/*.whl')]
        stand_in_for_pulsar()

    def find(self, name):
        """A module, or something in one. In a package of one file, the module's name may be left out."""
        first, _, last = (name := name or self._main or 'main').rpartition('.')
        if first.split('.')[-1] == 'serde' and last in ('IdentitySerDe', 'PickleSerDe'):
            return globals()[last]
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as error:
            if not (name + '.').startswith(f'{error.name}.') or not (first or self._main):
                raise
        return getattr(importlib.import_module(first or self._main), last)

    def serde(self, name):
        return self.find(name)() if name else None

    def decoder(self, spec):
        serde = self.serde(spec.get('serdeClassName'))
        record = spec.get('typeClassName') and spec.get('schemaType') in ('json', 'avro') and self.find(spec['typeClassName'])
        identity = IdentitySerDe()

        def decode(kind, data):
            if kind == NULL:
                return None
            if kind == UNDECODABLE:
                raise ValueError(data.decode())
            if serde is not None or kind == UNTYPED:
                return (serde or identity).deserialize(data)
            if kind == JSON:
                return record(**json.loads(data)) if record else json.loads(data)
            return data.decode() if kind == TEXT else data

        return decode


class MessageId:
    def __init__(self, entry_id, batch_index, batch_size):
        self._ledger, self._entry, self._partition = map(int, entry_id.split(':'))
        self._index, self._size = batch_index, batch_size

    def ledger_id(self):
        return self._ledger

    def entry_id(self):
        return self._entry

    def partition(self):
        return self._partition

    def batch_index(self):
        return self._index

    def __str__(self):
        return f'({self._ledger},{self._entry},{self._partition},{self._index})'


class LogHandler(logging.Handler):
    def __init__(self, channel):
        super().__init__()
        self._channel = channel

    def emit(self, record):
        names = ((logging.ERROR, 'error'), (logging.WARNING, 'warn'), (logging.INFO, 'info'), (0, 'debug'))
        self._channel.send('log', next(name for least, name in names if record.levelno >= least), self.format(record))


class Context:
    """Has the methods of `pulsar.Context`."""

    def __init__(self, init, channel, package):
        self._spec, self._secrets, self._has_state = init['spec'], init['secrets'], init['hasState']
        self._channel, self._package = channel, package
        # The entry, batch index and extras of the message under way.
        self.current = None

    def _message(self):
        if self.current is None:
            raise RuntimeError('No message is being processed')
        return self.current

    def _extra(self, name, default):
        return (self._message()[2] or {}).get(name, default)

    def _effect(self, *event, value=b''):
        with self._channel.lock:
            self._channel.add(*event, value=value)
            if self.current is None and self._spec['kind'] != 'source':
                self._channel.add('loose')
                self._channel.send('settle', 0)

    def _state_key(self, key):
        if not self._has_state:
            raise RuntimeError('This instance runs without a state store')
        if not isinstance(key, str):
            raise TypeError('A state key must be a string')
        return key

    def get_message_id(self):
        entry, batch_index, _ = self._message()
        return MessageId(entry[2], batch_index, entry[3])

    def get_message_key(self):
        return self._extra('key', '')

    get_partition_key = get_message_key

    def get_ordering_key(self):
        return base64.b64decode(self._extra('orderingKey', '')).decode(errors='replace')

    def get_message_eventtime(self):
        return self._extra('eventTime', 0)

    def get_message_properties(self):
        return self._extra('properties', {})

    def get_current_message_topic_name(self):
        return self._message()[0][1]

    def get_function_tenant(self):
        return self._spec['tenant']

    def get_function_namespace(self):
        return self._spec['namespace']

    def get_function_name(self):
        return self._spec['name']

    def get_function_id(self):
        return '{tenant}/{namespace}/{name}'.format(**self._spec)

    def get_instance_id(self):
        return self._spec['instanceId']

    def get_num_instances(self):
        return self._spec['parallelism']

    def get_function_version(self):
        return self._spec['version']

    def get_logger(self):
        return logging.getLogger(self._spec['name'])

    def get_user_config_value(self, key):
        return self._spec['userConfig'].get(key)

    def get_user_config_map(self):
        return self._spec['userConfig']

    def get_secret(self, secret_name):
        return self._secrets.get(secret_name)

    def get_input_topics(self):
        return [each['topic'] for each in self._spec['inputs']]

    def get_output_topic(self):
        return self._spec.get('output', {}).get('topic')

    def get_output_serde_class_name(self):
        return self._spec.get('output', {}).get('serdeClassName')

    def record_metric(self, metric_name, metric_value):
        self._channel.add('metric', str(metric_name), float(metric_value))

    def publish(self, topic_name, message, serde_class_name=None, properties=None, compression_type=None,
                callback=None, message_conf=None):
        kind, data = encode(message, self._package.serde(serde_class_name))
        conf = message_conf or {}
        options = {
            'topic': topic_name,
            'key': conf.get('partition_key'),
            'properties': {**(conf.get('properties') or {}), **(properties or {})},
            'eventTime': conf.get('event_timestamp'),
            'deliverAt': conf.get('deliver_at'),
        }
        if conf.get('deliver_after') is not None:
            options['deliverAt'] = round((time.time() + conf['deliver_after'].total_seconds()) * 1000)
        self._effect('publish', kind, len(data), options, value=data)
        if callback is not None:
            callback(importlib.import_module('pulsar').Result.Ok, None)

    def ack(self, msgid, topic):
        """A message is acknowledged when its call returns, so there is nothing left to do."""

    def incr_counter(self, key, amount):
        self._effect('increment', self._state_key(key), format(amount, 'd'))

    def get_counter(self, key):
        return int(self._channel.ask('counter', self._state_key(key)))

    def put_state(self, key, value):
        data = encode(value)[1]
        self._effect('put', self._state_key(key), len(data), value=data)

    def get_state(self, key):
        return self._channel.ask('get', self._state_key(key))

    def del_counter(self, key):
        self._effect('delete', self._state_key(key))

    delete_state = del_counter

    def flush(self):
        if self._spec['kind'] != 'source':
            raise RuntimeError('Only a source can flush')
        self._channel.add('loose')
        self._channel.ask('flush')


class Host:
    def __init__(self, channel, init):
        spec = init['spec']
        package = Package(init['path'])
        output = spec.get('output', {})
        logging.basicConfig(level=logging.INFO, format='%(message)s', handlers=[LogHandler(channel)])
        self._channel = channel
        self._context = Context(init, channel, package)
        self._decoders = [package.decoder(each) for each in spec['inputs']]
        self._serde = package.serde(output.get('serdeClassName'))
        self._has_output = bool(output)

        found = package.find(spec['code'].get('className'))
        self._code = found() if inspect.isclass(found) else found
        method = 'read' if spec['kind'] == 'source' else 'process'
        self._call = self._code if inspect.isroutine(self._code) else getattr(self._code, method)
        self._takes_context = len(inspect.signature(self._call).parameters) > 1
        if inspect.isclass(found) and hasattr(self._code, 'initialize'):
            self._code.initialize(self._context)

        declared = {'input': 'untyped'}
        if output.get('typeClassName') and output.get('schemaType') in ('json', 'avro'):
            record = package.find(output['typeClassName'])
            if hasattr(record, 'schema'):
                declared['output'] = {'definition': json.dumps(record.schema())}
        channel.send('ready', declared)

    def read(self):
        for record in self._call(self._context):
            fields = record if isinstance(record, dict) and 'value' in record else {'value': record}
            kind, data = encode(fields['value'], self._serde)
            options = {'key': fields.get('key'), 'properties': fields.get('properties'), 'eventTime': fields.get('event_time')}
            self._channel.add('done', kind, len(data), options, value=data)
            self._channel.send('settle', 0)
        self._context.flush()

    def run(self, batch, body):
        channel, context, places = self._channel, self._context, batch['messages']
        offset, since = 0, time.monotonic()
        for at in range(0, len(places), PLACES_PER_MESSAGE):
            entry_index, batch_index, kind, size, extras = places[at:at + PLACES_PER_MESSAGE]
            entry, data = batch['entries'][entry_index], body[offset:offset + size]
            offset += size
            with channel.lock:
                context.current = (entry, batch_index, extras)
            try:
                value = self._decoders[entry[0]](kind, data)
                result = self._call(value, context) if self._takes_context else self._call(value)
                kind, data = encode(result if self._has_output else None, self._serde)
                event = ('done', kind, len(data))
            except Exception:
                event, data = ('failed', traceback.format_exc()), b''
            with channel.lock:
                channel.add(*event, value=data)
                context.current = None
            if event[0] == 'failed' and batch['stopsAtFailure']:
                break
            if (now := time.monotonic()) - since >= SETTLE_INTERVAL_SECONDS:
                channel.send('settle', (now - since) * 1000)
                since = now
        channel.send('end', (time.monotonic() - since) * 1000)

    def close(self):
        if not inspect.ismodule(self._code) and hasattr(self._code, 'close'):
            self._code.close()


def main():
    channel = Channel()
    try:
        init, _ = channel.orders.get()
        host = Host(channel, init)
        if init['spec']['kind'] == 'source':
            # On a thread, since it may never return, and this one must hear the order to stop.
            threading.Thread(target=guarded, args=(channel, host.read), daemon=True).start()
        while (order := channel.orders.get())[0]['type'] == 'batch':
            host.run(*order)
        host.close()
    except BaseException:
        die(channel)
    os._exit(0)


def guarded(channel, work):
    try:
        work()
    except BaseException:
        die(channel)


def die(channel):
    channel.send('fatal', traceback.format_exc())
    os._exit(1)


if __name__ == '__main__':
    main()
