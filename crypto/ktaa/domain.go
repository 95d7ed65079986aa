package ktaa

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

// A Domain is one provider in one period. Each member has k tickets in it, numbered from 0.
type Domain struct {
	provider *Provider
	id       Digest
	root     accumulator.Node
	tree     *accumulator.Tree // nil in a verifier's
}

var errVerifierOnly = errors.New("the domain is a verifier's, and has no tag-base tree")

// DomainID identifies a domain, without building it. It covers the provider's key,
// the group, the whole first policy and the period. A wallet keeps its spent tickets under it.
func (p *Provider) DomainID(period uint64) Digest {
	return xof.Sum("ktaa/1/domain", p.digest[:], binary.LittleEndian.AppendUint64(nil, period))
}

// Domain builds the tag-base tree of a period, on all cores. It takes 512 bytes a ticket.
func (p *Provider) Domain(period uint64) *Domain {
	id := p.DomainID(period)
	tree := accumulator.NewTree(id, p.k)
	return &Domain{p, id, tree.Root(), tree}
}

// ForVerifier returns d without its tree. That serves everything but Prove and MarshalBinary.
func (d *Domain) ForVerifier() *Domain { return &Domain{d.provider, d.id, d.root, nil} }

// treeID names the tree of a domain, whose k a revision may have changed.
func (p *Provider) treeID(domain Digest) Digest {
	if p.revision == nil {
		return domain
	}
	return xof.Sum("ktaa/2/tree", domain[:], appendUint32(nil, p.k))
}

// MarshalBinary encodes d's tree, as a cache for LoadDomain.
func (d *Domain) MarshalBinary() ([]byte, error) {
	if d.tree == nil {
		return nil, errVerifierOnly
	}
	treeID := d.provider.treeID(d.id)
	data := append(domainFormat.header(), treeID[:]...)
	start := len(data)
	data = d.tree.Append(slices.Grow(data, accumulator.TreeSize(d.provider.k)+sha256.Size))
	checksum := sha256.Sum256(data[start:])
	return append(data, checksum[:]...), nil
}

// LoadDomain is Domain, from a cache that Domain.MarshalBinary wrote. It refuses
// damage and another domain's cache, but not a forgery: load only your own.
func (p *Provider) LoadDomain(period uint64, cache []byte) (*Domain, error) {
	var d *Domain
	err := decode(&d, domainFormat, cache, func(r *reader) *Domain {
		id := p.DomainID(period)
		if r.digest() != p.treeID(id) {
			r.check(errors.New("it is for another provider or period, or another k"))
			return nil
		}
		nodes := r.take(accumulator.TreeSize(p.k))
		if r.digest() != sha256.Sum256(nodes) {
			r.check(errors.New("its checksum is wrong"))
			return nil
		}
		tree, err := accumulator.ParseTree(nodes, p.k)
		if !r.check(err) {
			return nil
		}
		return &Domain{p, id, tree.Root(), tree}
	})
	return d, err
}
