package broker

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
)

// LoadTLS reads the PEM files of the roots to trust, and of a client's certificate with its key. Either path may be empty.
func LoadTLS(ca, cert string) (*tls.Config, error) {
	secure := new(tls.Config)
	if ca != "" {
		text, err := os.ReadFile(ca)
		if err != nil {
			return nil, fmt.Errorf("mqtt-ca %s: %w", ca, err)
		}
		secure.RootCAs = x509.NewCertPool()
		if !secure.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("mqtt-ca %s: it holds no certificate in PEM", ca)
		}
	}
	if cert != "" {
		certificate, err := tls.LoadX509KeyPair(cert, cert)
		if err != nil {
			return nil, fmt.Errorf("mqtt-cert %s: %w", cert, err)
		}
		secure.Certificates = []tls.Certificate{certificate}
	}
	return secure, nil
}
