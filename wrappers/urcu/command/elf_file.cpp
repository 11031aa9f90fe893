#include "elf_file.hpp"

#include <link.h>

// This program's own header, from the linker.
extern "C" const ElfW(Ehdr) __ehdr_start;

namespace twophase::command {
namespace {

void require_elf(const File &file) {
    const std::string start = file.up_to(0, 256);
    if (start.empty())
        file.fail("is empty, not an ELF file");
    if (start.starts_with("#!"))
        file.fail("is a script, not an ELF file; check the programs that it starts (libtool keeps "
                  "them in .libs/)");
    if (start.starts_with("!<arch>"))
        file.fail("is an archive, not an ELF file; check the program that links it");
    if (!start.starts_with(ELFMAG))
        file.fail("is not an ELF file");
}

ElfW(Ehdr) read_header(const File &file, const std::string &path) {
    require_elf(file);
    const auto header = file.records<ElfW(Ehdr)>(0, 1, "ELF header")[0];
    const char *difference = nullptr;
    if (header.e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS])
        difference = "word size";
    else if (header.e_ident[EI_DATA] != __ehdr_start.e_ident[EI_DATA])
        difference = "byte order";
    else if (header.e_machine != __ehdr_start.e_machine)
        difference = "processor";
    if (difference != nullptr)
        throw ForeignFile{{path + ": is for another architecture (its " + difference +
                           " differs), so this installation of the layer cannot serve it"}};
    if (header.e_type == ET_REL)
        file.fail("is an object file; check the program that links it");
    if (header.e_type != ET_EXEC && header.e_type != ET_DYN)
        file.fail("is neither a program nor a shared library");
    if (header.e_phentsize != sizeof(ElfW(Phdr)) || header.e_phnum == 0)
        file.fail("is damaged: it has no valid program headers");
    return header;
}

class ElfReader {
public:
    explicit ElfReader(const std::string &path) : file_(path) {
        const auto header = read_header(file_, path);
        segments_ = file_.records<ElfW(Phdr)>(header.e_phoff, header.e_phnum, "program headers");
        for (const ElfW(Phdr) & segment : segments_) {
            if (segment.p_type == PT_LOAD && segment.p_filesz != 0)
                file_.require(segment.p_offset, segment.p_filesz, "segments");
            if (segment.p_type == PT_DYNAMIC)
                read_dynamic_section(segment);
        }
        file_.require(header.e_shoff, uint64_t{header.e_shnum} * header.e_shentsize,
                      "section headers");
        if (!dynamic_.empty())
            strings_ = file_.bytes(offset_of(value(DT_STRTAB)), value(DT_STRSZ), "string table");
    }

    void read_dependencies(ElfFile &into) const {
        for (const ElfW(Dyn) & entry : dynamic_) {
            if (entry.d_tag == DT_NEEDED)
                into.needed.emplace_back(text(entry.d_un.d_val));
            else if (entry.d_tag == DT_SONAME)
                into.soname = text(entry.d_un.d_val);
            else if (entry.d_tag == DT_RPATH)
                into.rpath = text(entry.d_un.d_val);
            else if (entry.d_tag == DT_RUNPATH)
                into.runpath = text(entry.d_un.d_val);
            into.has_runpath |= entry.d_tag == DT_RUNPATH;
        }
        into.ignores_system_folders = (value(DT_FLAGS_1) & DF_1_NODEFLIB) != 0;
    }

    void read_symbols(ElfFile &into) const {
        if (value(DT_SYMTAB) == 0)
            return;
        for (const auto &symbol : table<ElfW(Sym)>(value(DT_SYMTAB), symbol_count(), "symbols")) {
            const char *name = text(symbol.st_name);
            if (std::strstr(name, "rcu_") == nullptr)
                continue;
            if (symbol.st_shndx != SHN_UNDEF)
                into.exports.emplace_back(name);
            else if (ELF64_ST_BIND(symbol.st_info) != STB_WEAK)
                into.imports.emplace_back(name);
        }
    }

private:
    void read_dynamic_section(const ElfW(Phdr) & segment) {
        if (segment.p_filesz == 0)
            file_.fail("holds only debugging information; check the binary that it belongs to");
        dynamic_.clear();
        for (const auto &entry : file_.records<ElfW(Dyn)>(
                 segment.p_offset, segment.p_filesz / sizeof(ElfW(Dyn)), "dynamic section")) {
            if (entry.d_tag == DT_NULL)
                return;
            dynamic_.push_back(entry);
        }
        file_.fail("is damaged: its dynamic section has no end");
    }

    // 0 if there is no such entry.
    uint64_t value(int64_t tag) const {
        for (const ElfW(Dyn) & entry : dynamic_)
            if (entry.d_tag == tag)
                return entry.d_un.d_val;
        return 0;
    }

    uint64_t offset_of(uint64_t address) const {
        for (const ElfW(Phdr) & segment : segments_)
            if (segment.p_type == PT_LOAD && address >= segment.p_vaddr &&
                address - segment.p_vaddr < segment.p_filesz)
                return segment.p_offset + (address - segment.p_vaddr);
        file_.fail("is damaged: its dynamic section points outside the file");
    }

    template <class Record>
    std::vector<Record> table(uint64_t address, uint64_t count, const char *part) const {
        return count != 0 ? file_.records<Record>(offset_of(address), count, part)
                          : std::vector<Record>{};
    }

    const char *text(uint64_t index) const {
        if (index >= strings_.size())
            file_.fail("is damaged: a name lies outside its string table");
        return strings_.c_str() + index;
    }

    std::vector<uint32_t> hash_words(uint64_t address, uint64_t count) const {
        return table<uint32_t>(address, count, "hash table");
    }

    // The last chain of a GNU hash table ends at the last exported symbol.
    uint64_t end_of_exports(uint64_t address) const {
        const auto header = hash_words(address, 4);
        const uint64_t bucket_count = header[0], first_hashed = header[1], filter_words = header[2];
        const uint64_t buckets = address + 16 + filter_words * sizeof(ElfW(Addr));
        uint64_t last = 0;
        for (const uint32_t chain_start : hash_words(buckets, bucket_count))
            last = chain_start > last ? chain_start : last;
        if (last == 0 || last < first_hashed)
            return 0;
        while (hash_words(buckets + 4 * (bucket_count + last - first_hashed), 1)[0] % 2 == 0)
            ++last;
        return last + 1;
    }

    // Only the old kind of hash table states it.
    uint64_t symbol_count() const {
        if (value(DT_HASH) != 0)
            return hash_words(value(DT_HASH), 2)[1];
        uint64_t count = value(DT_GNU_HASH) != 0 ? end_of_exports(value(DT_GNU_HASH)) : 0;
        const auto cover_imports = [&](int64_t start, int64_t size) {
            for (const auto &relocation :
                 table<Elf64_Rela>(value(start), value(size) / sizeof(Elf64_Rela), "relocations"))
                if (ELF64_R_SYM(relocation.r_info) >= count)
                    count = ELF64_R_SYM(relocation.r_info) + 1;
        };
        cover_imports(DT_RELA, DT_RELASZ);
        cover_imports(DT_JMPREL, DT_PLTRELSZ);
        return count;
    }

    File file_;
    std::vector<ElfW(Phdr)> segments_;
    std::vector<ElfW(Dyn)> dynamic_;
    std::string strings_;
};

} // namespace

ElfFile read_elf(const std::string &path) {
    const ElfReader reader(path);
    ElfFile result;
    result.path = path;
    reader.read_dependencies(result);
    reader.read_symbols(result);
    return result;
}

} // namespace twophase::command
