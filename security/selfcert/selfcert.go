// Package selfcert makes and keeps a self-signed TLS certificate for a server that was given none.
package selfcert

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/safefile"
)

// Load reads a PEM file that holds a certificate and its key. It returns nil if there is no such file.
func Load(path string) (*tls.Certificate, error) {
	certificate, err := tls.LoadX509KeyPair(path, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w; remove it to have a new certificate made", path, err)
	}
	return &certificate, nil
}

// Make returns a certificate for a host and for this machine's present name and addresses.
// Unless path is empty, it also writes the certificate and its key there, for Load.
func Make(host, path string) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := templateFor(host)
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	certificate := &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
	if path == "" {
		return certificate, nil
	}
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	text = append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	return certificate, safefile.Replace(path, text)
}

// templateFor describes a certificate that never expires, since the device's clock may be unset
// and people recognise the certificate by its fingerprint.
func templateFor(host string) *x509.Certificate {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "soma " + rand.Text()[:8]},
		NotBefore:   time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC),
		NotAfter:    time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		DNSNames:    []string{"localhost"},
	}
	machine, _ := os.Hostname()
	for _, name := range []string{host, machine} {
		if isDNSName(name) {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	addresses, _ := net.InterfaceAddrs() // Without addresses, the certificate is still valid for the names.
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok {
			template.IPAddresses = append(template.IPAddresses, network.IP)
		}
	}
	return template
}

func isDNSName(name string) bool {
	unfit := func(r rune) bool { return r > '~' || r == ':' }
	return name != "" && net.ParseIP(name) == nil && !strings.ContainsFunc(name, unfit)
}

// Fingerprint is the SHA-256 of a certificate, as browsers and openssl show it.
func Fingerprint(certificate *tls.Certificate) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(certificate.Certificate[0])), " ", ":")
}
