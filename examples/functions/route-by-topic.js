// Reads temperatures from several topics, each in its own unit, and gives them all in Celsius.

const toCelsius = {
  celsius: (degrees) => degrees,
  fahrenheit: (degrees) => ((degrees - 32) * 5) / 9,
};

/** @type {import('geminga/functions').Handler<string, number>} */
export default function routeByTopic(reading, { message }) {
  const unit = Object.keys(toCelsius).find((name) => message.topic.includes(name));
  if (unit === undefined) throw new Error(`The name of ${message.topic} has no unit`);
  return toCelsius[unit](Number(reading));
}
