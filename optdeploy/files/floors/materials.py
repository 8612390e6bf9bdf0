"""The loss in dB of a wall of each material, met head-on at 1 GHz.

Each is the transmission of a plain slab with the constants of ITU-R P.2040-3, Table 3, as NVIDIA's Sionna RT
lists them in radio_materials/itu.py.
"""

MATERIALS = {
    "concrete": 7.8,  # 200 mm, without reinforcement
    "brick": 3.8,  # 120 mm
    "plasterboard": 0.7,  # two sheets of 12.5 mm
    "wood": 0.7,  # 45 mm
    "glass": 1.0,  # two panes of 6 mm, without a coating
}
