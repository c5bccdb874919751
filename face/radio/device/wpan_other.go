//go:build !linux

package device

import "errors"

func openWPAN(Spec, bool) (port, error) {
	return nil, errors.New("only Linux has 802.15.4 interfaces: use a dongle with slip://, or zep://")
}
