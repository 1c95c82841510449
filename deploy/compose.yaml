# To clear held alerts: docker compose -f deploy/compose.yaml exec raimd sh -c 'kill -USR1 1'
services:
  raimd:
    build: ..
    command: ["run", "--config", "/etc/raimd/raimd.toml"]
    restart: unless-stopped
    # The host's own loopback: its programs subscribe on 127.0.0.1:5556, and nothing is open to the network.
    network_mode: host
    volumes:
      - ./raimd.toml:/etc/raimd/raimd.toml:ro
      - recordings:/var/lib/raimd
      - cache:/var/cache/raimd
      # `devices:` would lose the receiver at its first unplug. The rules below admit USB serial ports only.
      - /dev:/dev:ro
    device_cgroup_rules: ["c 166:* rw", "c 188:* rw"]
    group_add: ["${DIALOUT_GID:-20}"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  recordings:
  cache:
