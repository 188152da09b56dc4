//! What the compiler says of mistakes. `TRYBUILD=overwrite cargo test --test ui` rewrites the `.stderr` files.

#[test]
fn mistakes_are_explained() {
    trybuild::TestCases::new().compile_fail("tests/ui/*/*.rs");
}
