"""Physical constants, in SI units."""

KAPPA = 0.4  # von Kármán's constant
GRAVITY = 9.81  # m s⁻²
ZERO_CELSIUS = 273.15  # K
STANDARD_PRESSURE = 101_325.0  # Pa
DRY_LAPSE_RATE = 0.0098  # K m⁻¹

GAS_CONSTANT = 8.314462618  # J mol⁻¹ K⁻¹
MOLAR_MASS_DRY_AIR = 0.0289647  # kg mol⁻¹
MOLAR_MASS_WATER = 0.01801528  # kg mol⁻¹
MOLAR_MASS_RATIO = MOLAR_MASS_WATER / MOLAR_MASS_DRY_AIR
HEAT_CAPACITY_DRY_AIR = 1004.67  # J kg⁻¹ K⁻¹
HEAT_CAPACITY_VAPOUR = 1860.0  # J kg⁻¹ K⁻¹

# A watt of latent heat makes as much buoyancy as this many watts of sensible heat.
LATENT_BUOYANCY = 1 / 14

# Molecular properties of air at 0 °C and 1 atm, as in the CMAQ deposition model.
KINEMATIC_VISCOSITY = 0.132e-4  # m² s⁻¹
MOLECULAR_PRANDTL = 0.709

PHOTONS_PER_JOULE = 4.57  # µmol J⁻¹ of photosynthetically active daylight
