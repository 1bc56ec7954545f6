import json

from pulsar import Function, SerDe


class Order:
    def __init__(self, item, count):
        self.item, self.count = item, count


class OrderSerDe(SerDe):
    def serialize(self, order):
        return f'{order.item},{order.count}'.encode()

    def deserialize(self, data):
        item, count = data.decode().split(',')
        return Order(item, int(count))


class Stock(Function):
    def process(self, order, context):
        if order.count < 0:
            raise ValueError('a negative count')
        context.incr_counter(order.item, order.count)
        context.put_state('last', order.item)
        context.record_metric('ordered', order.count)
        context.get_logger().info('ordered %s', order.item)
        seen = {
            'key': context.get_message_key(),
            'properties': context.get_message_properties(),
            'topic': context.get_current_message_topic_name(),
            'entry': context.get_message_id().entry_id(),
            'secret': context.get_secret('token'),
            'last': context.get_state('last').decode(),
        }
        context.publish(context.get_user_config_value('audit'), json.dumps(seen), message_conf={'partition_key': 'p'})
        return Order(order.item, context.get_counter(order.item))
