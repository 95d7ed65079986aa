package testkit

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// An Authority issues TLS certificates.
type Authority struct {
	File string // its own certificate

	t    testing.TB
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

// NewAuthority makes a root that nobody else trusts.
func NewAuthority(t testing.TB) *Authority {
	a := &Authority{File: filepath.Join(t.TempDir(), "authority.pem"), t: t, key: Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)}
	root := certificateFor(rand.Text(), 24*time.Hour)
	root.IsCA, root.KeyUsage = true, x509.KeyUsageCertSign
	a.cert = Must(x509.ParseCertificate(Must(x509.CreateCertificate(rand.Reader, root, root, a.key.Public(), a.key))(t)))(t)
	a.write(a.File, "CERTIFICATE", a.cert.Raw)
	return a
}

func certificateFor(name string, life time.Duration) *x509.Certificate {
	now := time.Now()
	return &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotBefore: now.Add(-time.Hour), NotAfter: now.Add(life), BasicConstraintsValid: true}
}

// Issue writes name.pem and name.key into dir, for a server or a client.
func (a *Authority) Issue(dir, name string, life time.Duration, hosts ...string) (certFile, keyFile string) {
	t, leaf := a.t, certificateFor(name, life)
	leaf.KeyUsage, leaf.ExtKeyUsage = x509.KeyUsageDigitalSignature, []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			leaf.IPAddresses = append(leaf.IPAddresses, ip)
		} else {
			leaf.DNSNames = append(leaf.DNSNames, host)
		}
	}
	key := Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)
	certFile, keyFile = filepath.Join(dir, name+".pem"), filepath.Join(dir, name+".key")
	a.write(certFile, "CERTIFICATE", Must(x509.CreateCertificate(rand.Reader, leaf, a.cert, key.Public(), a.key))(t))
	a.write(keyFile, "PRIVATE KEY", Must(x509.MarshalPKCS8PrivateKey(key))(t))
	return certFile, keyFile
}

func (a *Authority) write(file, kind string, der []byte) {
	Check(a.t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
}
