//go:build !linux

package ether

import "errors"

func newSystem() (system, error) { return nil, errors.New("only Linux has Ethernet faces") }
