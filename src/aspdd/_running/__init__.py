"""The one loop between a method and the model: asking, telling, running and recording."""
