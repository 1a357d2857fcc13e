"""Every tuned constant of the default detector, with its reason.

A unit is one of a feature's scale, which for plain noise is a standard deviation. The code reads these
through the module, so that `benchmarks.field.rules` can switch a rule off.
"""

# Time, in records.
BLOCK = 30
"""A sensor is learned a block at a time, and a block without an outlier ends an episode."""
SPAN = 10
"""The trend has the lag of a mean of this many records, and the long-term average that of its square."""
STRIDE = 3
"""Successive trends are nearly alike, so one in so many is scored. A wait of so many intervals is a gap."""
REFIT_EVERY = 1000
"""Scales follow the history at least this often. A refit costs about as much as scoring so many records."""
GROWTH = 0.2
"""The share by which a history grows between refits, a full memory is thinned, or a scale must be off."""

# Thresholds.
MARGIN_DISTANCE = 1.8
"""Units beyond the floor at which a point alerts. Gaussian noise then all but never does."""
MOST_MARGIN = 3.0
"""Of a threshold over 1, where the floor is very fine."""
CAUTION = 2.0
"""Multiplies the margin of the views whose points have heavy tails or a short history."""
SENSITIVITIES = {"low": 1.5, "normal": 1.0, "high": 0.7}
"""What each setting multiplies every margin by."""
FAULT_SHARE = 0.2
"""Of recent records that are outliers in a fault. It ends at half that, above which nothing is learned."""
HYSTERESIS = 0.2
"""The share of the margin that is left during a fault, so that it does not flap."""

# Memories.
FLOOR = 1.0
"""The least reachability distance, in units. Stacks of equal readings would give scores of a billion."""
FINE_FLOOR = 0.5
"""That of the record and of its shape, which have the most rows to go by."""
USUAL = 0.97
"""The floor is at least the distance within which this share of the rows has its neighbours."""
MEASURED = 64
"""Rows of each half of a memory that are enough to measure that distance."""
VIEW_SHARE = 0.25
"""Of --window, for each view but the record."""
ADMITTED = 0.1
"""The share of ordinary points that enter a memory, so that it spans ten times its size."""
NOVEL = 0.25
"""Of the margin: a point that scores higher always enters, so that rare places are covered."""

# Scales.
HORIZON = 600
"""The most blocks over which they are measured: over twelve days, at a record a minute."""
TAIL_POWER = 6
"""Noise is measured as a mean of this power, so that a feature with harmless bursts counts for less."""
SLOW = 8
"""Wandering is what is slower than one part in so many of the history."""
FULL_WANDERING = 0.3
"""The share of the variance that is so slow in a feature that is still on its way."""
WIDENING = 2.0
"""Such a feature has not shown its whole range, and gets so many times its scale added."""
PROVEN_AFTER = 5000
"""Records by which half of that has faded, since any range has had time to show."""
LEAST_CHANGE = 0.05
"""Of how far a feature moves, is the least scale of its steps. Smooth signals have next to none."""
STEPS = 1.35
"""Of a sensor's resolution are its least scale: one step is no emergency."""
FINEST = 0.005
"""Of a constant's value is taken for its resolution, so that rounding noise is no jump."""
CLEAR_CHANGE = 0.2
"""Of a constant's value is never taken for one step of its resolution."""

# Modes.
MOST_MODES = 5
"""Of a key. They share its window."""
MODE_SHARE = 0.15
"""Rows of a warm-up that stand apart are faults while they are fewer than this, and a mode beyond it."""
APART = 2.5
"""Units beyond the usual distance between rows at which a row of a warm-up stands apart."""
CLEAR_GAP = 4.0
"""A gap between modes is so many times as wide as the rows beside it. A smooth feature may stray as much."""
IN_TRANSIT = 0.04
"""The share of rows that may lie in such a gap."""
ROWS_PER_FEATURE = 5
"""That it takes to describe a mode."""
SETTINGS_FIRST = 10
"""The weight of fixed features and controls in finding the mode that a faulty machine is meant to be in."""
ESTABLISHED = 0.7
"""Of the rows must be in categories that have rows enough, for their feature to count."""

# Lessons.
FURTHER = 1.3
"""Times as far as what alerted, passes: room for noise, and well short of the 1.5 that must alert."""
LONGER = 1.5
"""Times as long as what alerted, passes. Twice as long must alert."""
RECURRENCES = 3
"""Sightings that show a thing to recur. Chance gives two of anything."""
JITTER = 0.1
"""By which four gaps of a schedule may differ, and three by a quarter of it. Chance seldom does as well."""
COMMON = 0.25
"""Of a key's sightings must have gone as far as a tolerance does. Rarer ones are faults, and no noise."""
MILD = 2.0
"""Margins above 1 up to which outliers of one size may be noise. Stronger ones are one recurring fault."""
BUSY = 0.75
"""A key that is in episodes for this share of the time has a fault, and earns no tolerance."""
MOST_KEPT = 64
"""Sightings that a key remembers. It keeps four times as many lessons of each kind."""
FAR = 5.0
"""Units at which a feature stands out whatever the others do, and at which its drift is announced."""

# The view of drift.
STEADY_AFTER = 1500
"""Records after which it is clear whether a feature is steady, so that its drift may alert."""
STEADY = 0.1
"""The most that such a feature wanders, of 1. Plain noise is measured at up to about 0.05."""

# The view of shape.
SEGMENT = 4
"""Records whose mean is one step of a short course. A step of a long course is so many of those."""
STEPS_IN_COURSE = 8
"""Enough to tell one waveform from another, and few enough to find a like one among a thousand."""
SWINGS = 10
"""Cycles that a feature must have shown. One that wanders makes a few by chance."""
REPEATING = 0.2
"""Of the distance between any two courses, is the most to the nearest, in a feature that repeats itself."""
MOST_SHAPED = 4
"""Features in a course. Each further one dilutes the others, and takes memory."""
SHAPE_MARGIN = 0.75
"""A course alerts when it is so much farther from the normal than any normal one has been."""

# The views of relations, of given features and of seasons.
RELATION_FLOOR = 0.12
"""The least floor on a thin line or curve."""
THIN = 0.6
"""Units between neighbours, beyond which that view sees no more than the record's."""
RETRACED = 0.75
"""The share of the rows that the other half of the history must come near, for a line to count as thin."""
EDGE = 0.01
"""The share of the rows that lie beyond each end of a feature's usual range."""
GIVEN_NEIGHBOURS = 7
"""The rows most alike in the fixed features, whose mean is what is expected. More would blur a curve."""
HELD_OUT = 50
"""One row in so many, on either side of a row, is kept from explaining it: they share its noise."""
CYCLES_KEPT = 8
"""The fewest days or weeks that a season's sample spans."""
FARTHEST_HOURS = 4
"""To which a season looks from the present hour, if the hours beside that have too few rows."""
