"""The nine methods of "Artificial-Intelligence-Based Charger Deployment in Wireless Rechargeable Sensor
Networks" (Future Internet 15(3), 117, 2023). docs/cover.md says how its open points are read.
"""
