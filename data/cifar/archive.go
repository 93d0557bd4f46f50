package cifar

import (
	"archive/tar"
	"errors"
	"io"
	"path"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

const maxArchiveBytes = 4 << 30 // unpacked

func (e edition) readArchive(archive string) (train, test *data.Set, err error) {
	r, err := input.Open(archive)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = r.Close() }()
	bounded := &io.LimitedReader{R: r, N: maxArchiveBytes}
	members, err := e.readMembers(bounded, archive)
	if bounded.N == 0 {
		err = input.Errorf(archive, "", "the archive unpacks to more than %d GiB", maxArchiveBytes>>30)
	}
	if err != nil {
		return nil, nil, err
	}

	var parts []records
	found := input.Files{}
	for name := range members {
		found[name] = archive
	}
	if lacks := e.lacks(found); len(lacks) > 0 {
		return nil, nil, input.Errorf(archive, "", "the archive lacks %s", strings.Join(lacks, ", "))
	}
	for _, name := range e.trainFiles {
		parts = append(parts, members[name])
	}
	return e.newSet(nil, parts...), e.newSet(nil, members[e.testFile]), nil
}

// readMembers reads the record files of a tar stream, in whatever order and folder they come.
func (e edition) readMembers(r io.Reader, archive string) (map[string]records, error) {
	members := map[string]records{}
	entries := tar.NewReader(r)
	for {
		header, err := entries.Next()
		switch {
		case errors.Is(err, io.EOF):
			_, err = io.Copy(io.Discard, r) // the compression's checksum comes last
			return members, input.Wrap(archive, err)
		case errors.Is(err, io.ErrUnexpectedEOF):
			return nil, input.Wrap(archive, input.ErrCutOff)
		case errors.Is(err, tar.ErrHeader):
			return nil, input.Errorf(archive, "", "this is not a sound tar archive; expected %s-binary.tar.gz or its folder", e.name)
		case err != nil:
			return nil, input.Wrap(archive, err)
		case header.Typeflag != tar.TypeReg:
			continue
		}
		name := strings.ToLower(path.Base(header.Name))
		if name == e.pickleFile() {
			return nil, input.Wrap(archive, e.errPickle())
		}
		if e.role(name) == "" {
			continue
		}
		if _, repeated := members[name]; repeated {
			return nil, input.Errorf(archive, header.Name, "the archive holds %s twice", name)
		}
		// Photographs hardly compress, so the archive's own size keeps a false header in check.
		room := machine.Large[uint8](e.pixelsIn(min(header.Size, 2*fileSize(archive))))[:0]
		if members[name], err = e.readRecords(entries, archive+": "+header.Name, room); err != nil {
			return nil, err
		}
	}
}
