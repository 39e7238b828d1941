"""Physical constants."""

EARTH_RADIUS_KM = 6371.0
WGS84_SEMI_MAJOR_M = 6378137.0
WGS84_FLATTENING = 1 / 298.257223563
EARTH_ROTATION_RAD_S = 7.2921151467e-5
GPS_GM_M3_S2 = 3.986005e14

SPEED_OF_LIGHT_M_S = 299792458.0
GPS_L1_HZ = 1575.42e6
GPS_L2_HZ = 1227.60e6

TECU_PER_M2 = 1e16
# A signal of frequency f is advanced in phase by REFRACTION_M3_S2 * TEC / f² metres.
REFRACTION_M3_S2 = 40.308
# Plasma frequency squared, in Hz², per electron per cubic metre.
PLASMA_HZ2_M3 = 2 * REFRACTION_M3_S2

BOLTZMANN_J_K = 1.380649e-23
GRAVITY_M_S2 = 9.80665


# Half of all normal errors are smaller than this many standard deviations.
MEDIAN_OF_ABS_NORMAL = 0.675
