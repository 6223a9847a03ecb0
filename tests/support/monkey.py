"""Presses and clicks at random, often without waiting for the screen, to find crashes."""

import random

from textual import events

KEYS = [
    *"lllhhjjk0$b:fFrReEpPtz123456789/.,owcCLUnNmduxiIasvyYgG[]T?SV",
    *["enter"] * 8,
    *["escape"] * 10,
    *("tab", "tab", "space", "pageup", "down", "ctrl+s", "ctrl+p", "backspace"),
]
SIZES = [(80, 24), (160, 50), (40, 12), (110, 30), (12, 5)]


async def rampage(user, seed, moves):
    """Exports land in the current folder. The app is told to ignore quitting."""
    chance, app = random.Random(seed), user.app
    app.action_quit = lambda: None
    for _ in range(moves):
        roll = chance.random()
        if roll < 0.8:
            user.send(*chance.choices(KEYS, k=chance.choice([1, 1, 2, 6])) * chance.choice([1, 1, 1, 3]))
        elif roll < 0.96:
            x, y = chance.randrange(app.size.width), chance.randrange(app.size.height)
            for kind in [events.MouseDown, events.MouseUp] * chance.choice([1, 2]):
                app.post_message(kind(None, x, y, 0, 0, 1, False, False, False, x, y))
        else:
            await user.pilot.resize_terminal(*chance.choice(SIZES))
        await user.pilot.pause(0)
    while app.message_queue_size:
        await user.pilot.pause()
