package server

import "crypto/tls"

// tlsConfig serves whichever certificate was read last. It is nil without TLS.
func (s *Server) tlsConfig() (*tls.Config, error) {
	config, err := s.settings.TLSConfig()
	if config == nil {
		return nil, err
	}
	s.certificate.Store(&config.Certificates[0])
	config.Certificates = nil
	config.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate.Load(), nil }
	return config, nil
}

// Reload reads the TLS certificate again, for the connections that follow. If
// the files are wrong, the server keeps the certificate that it has.
func (s *Server) Reload() {
	switch config, err := s.settings.TLSConfig(); {
	case err != nil:
		s.log.Error("the TLS certificate was not reloaded, and the old one stays in use", "error", err)
	case config == nil:
		s.log.Info("there is no TLS certificate to reload; other settings change at a restart")
	default:
		s.certificate.Store(&config.Certificates[0])
		s.log.Info("reloaded the TLS certificate")
	}
}
