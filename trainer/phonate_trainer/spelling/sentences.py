"""What `evaluate --text` spells unless it is given other sentences. Written for this purpose."""

SENTENCES = """\
i would like some water
please open the window
my back hurts a little
can you call my sister
what time is it now
thank you for coming today
i slept well last night
turn the light off please
the room is too cold
when does the doctor come
i want to go outside
could you move my pillow
tell me about your day
i am not hungry yet
put some music on
where are my glasses
that was a very good film
i need to rest for a while
is it going to rain
give my love to the children
the soup needs more salt
let us play a game of cards
my left foot is itching
read the letter to me again
i do not agree with you
who was on the phone
we should buy more coffee
help me into the chair
you look tired this evening
the garden is lovely in june
ask them to be quiet
i have changed my mind
did the dog get his walk
bring me the blue jacket
there is no need to hurry
how much did it cost
stay a few minutes longer
the next bus leaves at six
i miss going to the sea
wake me before breakfast
""".splitlines()
