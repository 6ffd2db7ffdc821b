# Turns a release's flowcut.h into a C file that compiles, with -Werror, only if today's header has the
# same ABI. The compiler itself refuses a macro, typedef or prototype that is repeated with a difference.
# Each struct is repeated as `old_NAME`, and compared field by field.

function assert(condition, fault) {
    assertions = assertions sprintf("_Static_assert(%s, \"%s\");\n", condition, fault)
}

BEGIN { print "#include <flowcut.h>" }

/^ *\/\// || /^#(ifndef|define) FLOWCUT_H$/ || /^#endif +\/\* FLOWCUT_H/ { next }

$1 == "#define" {
    printf "#ifndef %s\n#error %s has gone\n#endif\n", $2, $2
    if ($2 == "FLOWCUT_API_LEVEL") {
        assert($2 " >= " $3, $2 " has gone down")
        next
    }
}

/^typedef struct [a-z0-9_]+ \{$/ {
    name = $3
    fields = 0
    print "typedef struct old_" name " {"
    next
}

name && /^\}/ {
    print "} old_" name ";"
    # Only a struct that begins with its size may grow.
    assert("sizeof(" name ") " (may_grow ? ">=" : "==") " sizeof(old_" name ")", name " has another size")
    assert("_Alignof(" name ") == _Alignof(old_" name ")", name " has another alignment")
    name = ""
    next
}

name && /;$/ {
    field = $NF
    gsub(/^\*+|(\[.*)?;$/, "", field)
    if (!fields++) may_grow = field == "size"
    assert("offsetof(" name ", " field ") == offsetof(old_" name ", " field ")", name "." field " has moved")
    assert("__builtin_types_compatible_p(__typeof__(&((" name " *)0)->" field "), __typeof__(&((old_" name " *)0)->" field "))",
           name "." field " has another type")
}

# A prototype would declare a function that today's header lacks, so the name is used first.
/^[a-z]/ && !/^typedef/ && match($0, /flowcut_[a-z0-9_]+\(/) {
    printf "_Static_assert(sizeof &%s, \"\");\n", substr($0, RSTART, RLENGTH - 1)
}

{ print }

END { printf "%s", assertions }
