"""How shapes and routes become legs, for each airframe. `offboard.mission.plan` is the way in."""
