# The configuration of the service soma. Each key is a flag of 'soma run': see 'man soma'.
# Check a change with 'soma config check /etc/soma/soma.yaml', and apply it with 'systemctl reload soma'.
# As it is here, the node listens on nothing but its Unix socket, which the group soma may open.

role: cognitive
state: /var/lib/soma
socket: /run/nfd/nfd.sock
socket-mode: 660

# Links to other hosts need keys in /etc/soma/keys, or else this:
# insecure: true

# name: /hub
# listen: [udp4://0.0.0.0:6363]
# peer: [udp4://192.0.2.1:6363]

# A gateway records everything, and any node its own sensors, for as long as there is room.
# record: [/alice]
# history-size: 20GB

# For the role gateway:
# http: 127.0.0.1:8080
# mqtt: mqtts://ward7@broker.example
# mqtt-password-file: /etc/soma/mqtt-password
