"""The Service Provider: master of every bed, its analysis and its alarms."""
