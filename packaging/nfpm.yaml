name: soma
arch: ${DEB_ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: The soma project
license: Apache-2.0
description: |-
  Named Data Networking forwarder for body area networks
  When the network falls apart, whoever asks still gets the newest reading
  that survived, with its true age, and an alarm is kept until it is delivered.
depends: [passwd, procps]
umask: 0o022
contents:
  - {src: "${DIST}/soma-linux-${TARGET}", dst: /usr/bin/soma, expand: true}
  - {src: packaging/soma.service, dst: /lib/systemd/system/soma.service}
  - {src: packaging/soma.yaml, dst: /etc/soma/soma.yaml, type: config|noreplace}
  - {src: "${DIST}/share/soma.1.gz", dst: /usr/share/man/man1/soma.1.gz, expand: true}
  - {src: "${DIST}/share/bash", dst: /usr/share/bash-completion/completions/soma, expand: true}
  - {src: "${DIST}/share/zsh", dst: /usr/share/zsh/vendor-completions/_soma, expand: true}
  - {src: "${DIST}/share/fish", dst: /usr/share/fish/vendor_completions.d/soma.fish, expand: true}
  - {src: "${DIST}/share/licenses", dst: /usr/share/doc/soma/licenses, expand: true}
  - {src: LICENSE, dst: /usr/share/doc/soma/copyright}
  - {src: copyright, dst: /usr/share/doc/soma/LICENSE, type: symlink}
  - {src: README.md, dst: /usr/share/doc/soma/README.md}
  - {src: SECURITY.md, dst: /usr/share/doc/soma/SECURITY.md}
  - {src: CHANGELOG.md, dst: /usr/share/doc/soma/CHANGELOG.md}
  - {src: CONTRIBUTING.md, dst: /usr/share/doc/soma/CONTRIBUTING.md}
  - {src: docs, dst: /usr/share/doc/soma/docs, type: tree}
  - {src: examples, dst: /usr/share/doc/soma/examples, type: tree}
  - {src: scenarios, dst: /usr/share/doc/soma/scenarios, type: tree}
scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
