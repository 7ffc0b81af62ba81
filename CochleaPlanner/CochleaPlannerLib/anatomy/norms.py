"""What every route to a scala assumes of a human ear, and how well each places the round window."""

HUMAN_A_MM = (7.6, 10.8)  # three standard deviations about 9.23 ± 0.53 mm (Escudé et al. 2006)
# The round window's membrane is 1.90 mm long (Atturo et al. 2014, doi:10.1097/MAO.0000000000000332). It is
# assumed to reach the scala's blind end, which so lies this far behind its centre.
HALF_MEMBRANE_MM = 0.95


class WindowSd:
    """The standard deviation of the window's place along the duct, in mm.

    All are assumptions, set above the errors of Docs/verification.md, since those rest on one known membrane.
    """

    GIVEN = 0.3  # about one voxel of a clinical scan
    LABYRINTH = 0.25
    SCAN = 0.3
    SCALA = 0.5  # labellers differ in where they end the hook
    UNSEEN = 0.7  # placed by the spiral alone: no vestibule shows, or the hook is long or cut off
    COARSE_SCAN = 1.0


EAR_EXTENT_MM = (5.0, 35.0)  # an assumption, wide of a cochlea's 10 mm and a labyrinth's 18 mm
